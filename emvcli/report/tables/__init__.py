"""The words and tables of each report, before they are given a format."""
