"""Names that can be had without loading what writes the files."""

MANIFEST = "manifest.json"
