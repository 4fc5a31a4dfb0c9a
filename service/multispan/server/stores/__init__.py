"""Sessions that outlast a request, a worker and a restart."""
