"""Encoding and decoding, whole and streamed, written once over the primitives."""
