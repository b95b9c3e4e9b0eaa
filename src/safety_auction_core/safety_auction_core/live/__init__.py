"""The live page, on which people watch and command a fleet. Its web server is a process apart."""
