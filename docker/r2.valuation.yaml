{base: 1}
