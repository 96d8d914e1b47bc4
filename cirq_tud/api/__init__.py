"""The calls that users make, each joining the compiler to reports and files."""
