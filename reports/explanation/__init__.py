"""An explanation as words, plots and a page. Start at `page.py`."""
