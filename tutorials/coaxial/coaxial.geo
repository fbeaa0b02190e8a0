// The dielectric of a cable, between a wire of 0.9 mm and a screen of 2.95 mm in diameter, in millimetres.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 2.95 / 2};
Disk(2) = {0, 0, 0, 0.9 / 2};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Mesh.MeshSizeMax = 0.1;
wire() = Curve In BoundingBox{-0.5, -0.5, -1, 0.5, 0.5, 1};
screen() = Curve{:};
screen() -= wire();
Physical Surface("polyethylene") = {3};
Physical Curve("wire") = wire();
Physical Curve("screen") = screen();
