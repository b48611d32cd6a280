"""Markers, browser view and reports."""
