"""Users' files, to and from the core records. The modules here serve several kinds of file."""
