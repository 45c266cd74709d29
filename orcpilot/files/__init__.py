"""Users' tables in, and HTML reports out."""
