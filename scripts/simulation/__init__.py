"""One seeded simulation of the whole service, with faults, checked against a model after every step."""
