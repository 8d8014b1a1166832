"""Reads spreadsheet workbooks. A sheet is formatted as CSV, and then read like any other."""
