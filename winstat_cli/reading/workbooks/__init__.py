"""Spreadsheet workbooks. A sheet is spelt as CSV, and then read like any other."""
