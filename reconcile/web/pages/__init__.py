"""The pages. Each module here that has `pages` is served."""
