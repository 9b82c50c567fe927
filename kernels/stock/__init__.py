"""The rules that hold a stock between cycles."""
