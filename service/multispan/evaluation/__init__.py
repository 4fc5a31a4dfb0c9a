"""Rescoring whole files, and measuring and tuning the result."""
