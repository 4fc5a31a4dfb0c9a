"""The model inside a decoder's search: shallow fusion for any decoder, and a CTC search on it."""
