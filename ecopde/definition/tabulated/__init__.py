"""Entries that are given as a table: series through time, profiles and release points."""
