"""Sets that hold each slice of an array, such as each row, on its own."""
