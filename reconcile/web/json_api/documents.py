"""Closes and preparations as JSON, around what the command line prints of them."""



