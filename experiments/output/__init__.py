"""Showing and saving results: tables, figures and the report."""
