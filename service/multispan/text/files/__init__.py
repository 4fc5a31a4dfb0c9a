"""Users' files as bytes, lines and tables, whatever they hold."""
