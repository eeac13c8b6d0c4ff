"""The templates of the pages, for Jinja. `reports/pages.py` fills them."""
