{base: 8}
