"""Statistics, tables and figures that any study can use."""
