// A strip of 10 by 4 mm, which two round notches narrow to a neck of 1 mm.
SetFactory("OpenCASCADE");
Rectangle(1) = {-5e-3, -2e-3, 0, 10e-3, 4e-3};
Disk(2) = {1e-3, 2e-3, 0, 1.5e-3}; Disk(3) = {1e-3, -2e-3, 0, 1.5e-3};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};
Mesh.MeshSizeMax = 3e-4;
Physical Surface("copper") = {4};
Physical Curve("ground") = Curve In BoundingBox{-6e-3, -1, -1, -4e-3, 1, 1};
Physical Curve("live") = Curve In BoundingBox{4e-3, -1, -1, 6e-3, 1, 1};
