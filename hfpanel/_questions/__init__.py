"""A folder for each question. Its ``record.py`` declares it to the rest of the package."""
