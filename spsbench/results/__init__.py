"""Stored records as one table, and what follows from it. Nothing here measures or draws."""
