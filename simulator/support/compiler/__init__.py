"""What `compiling` needs behind it: hashes of code, machine code on disk, and a compile timer."""
