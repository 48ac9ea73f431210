"""Analysis, built on `solve` and its Datasets."""
