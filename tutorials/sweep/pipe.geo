// A block of insulation around an off-centre hot pipe, in metres.
SetFactory("OpenCASCADE");
DefineConstant[size = 0.004];
Rectangle(1) = {0, 0, 0, 0.3, 0.2};
Disk(2) = {0.11, 0.08, 0, 0.03};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};

pipe() = Curve In BoundingBox{0.07, 0.04, -1, 0.15, 0.12, 1};
floor() = Curve In BoundingBox{-1, -0.001, -1, 1, 0.001, 1};
air() = Abs(Boundary{Surface{3};});
air() -= {pipe(), floor()};
Physical Curve("pipe") = {pipe()};
Physical Curve("floor") = {floor()};
Physical Curve("air") = {air()};
Physical Surface("insulation") = {3};
Mesh.MeshSizeMax = size;
