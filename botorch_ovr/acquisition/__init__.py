"""The acquisition functions and their lookahead algebra."""
