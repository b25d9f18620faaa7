"""The wire format: what a request may hold and what an answer gives back."""
