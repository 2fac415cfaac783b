"""Reads a dispatch's folder into arrays, and refuses what cannot be right by file and row."""
