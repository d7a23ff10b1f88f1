"""Ties photos to an orthophoto. docs/orthophoto.md explains the method."""
