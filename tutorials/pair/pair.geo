// A closed dish with a post in it.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1}; Disk(2) = {0.3, 0, 0, 0.25};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Mesh.MeshSizeMax = 0.1;
