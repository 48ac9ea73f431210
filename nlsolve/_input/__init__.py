"""What users hold (arrays, pandas, xarray, polars, pint), read into one labelled form."""
