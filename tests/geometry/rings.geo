// A disk "core" of radius 1 in a ring "shell" of radius 2. They meet at "joint", and "centre" is a point.
SetFactory("OpenCASCADE");
DefineConstant[h = 0.3];
Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 2}; Point(10) = {0, 0, 0};
BooleanFragments{Surface{1, 2}; Point{10}; Delete;}{}
inner() = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};
outer() = Curve{:}; outer() -= inner();
Physical Surface("core") = {1}; Physical Surface("shell") = {2};
Physical Curve("joint") = inner(); Physical Curve("rim") = outer(); Physical Point("centre") = {10};
Mesh.MeshSizeMin = h; Mesh.MeshSizeMax = h;
