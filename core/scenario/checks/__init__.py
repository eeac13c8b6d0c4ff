"""What a scenario must satisfy beyond the type of each key, and the messages if it does not.

Start at `tables.py`. `replenishment.py` has the rules for lead times and reorder points, and
`schema_errors.py` puts pydantic's errors in plain words.
"""
