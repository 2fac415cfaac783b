"""Workbooks, pages, CSV and tables of text, for whatever writes a file for people to read."""
