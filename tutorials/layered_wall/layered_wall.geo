// A wall of two layers, each 0.5 thick.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 0.5, 1};
Rectangle(2) = {0.5, 0, 0, 0.5, 1};
BooleanFragments{Surface{1, 2}; Delete;}{}
Mesh.MeshSizeMax = 0.05;
Physical Surface("foam") = {1};
Physical Surface("metal") = {2};
Physical Curve("left") = Curve In BoundingBox{-0.1, -0.1, -1, 0.1, 1.1, 1};
Physical Curve("right") = Curve In BoundingBox{0.9, -0.1, -1, 1.1, 1.1, 1};
