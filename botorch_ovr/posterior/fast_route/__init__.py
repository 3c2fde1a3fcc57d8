"""Closed forms for an exact GP whose every part we recognise."""
