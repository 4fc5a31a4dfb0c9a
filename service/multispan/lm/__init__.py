"""The language model: an n-gram, the document's memory and the terms, scored by one kernel."""
