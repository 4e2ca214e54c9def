"""Running chapters and rendering the book."""
