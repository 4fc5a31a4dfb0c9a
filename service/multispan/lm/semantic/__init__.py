"""Long-range context: the LSA space, the pseudodocument, the word cache and topics."""
