"""Compiled routines that several models share."""
