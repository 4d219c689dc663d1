"""Reading and checking a mesh with each rank holding a slice. Every number comes out as it does on one rank."""
