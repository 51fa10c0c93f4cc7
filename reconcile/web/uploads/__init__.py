"""Uploaded files between their sending and their import: where they wait, and the process that reads them."""
