// A square with a slot that is thinner than a cell.
SetFactory("OpenCASCADE");
DefineConstant[h = 0.045];
Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {0.495, 0.3, 0, 0.01, 1};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Mesh.MeshSizeMin = h; Mesh.MeshSizeMax = h;
Physical Curve("held") = Curve In BoundingBox{-0.01, -0.01, -1, 0.01, 1.01, 1};
Physical Curve("cooled") = Curve In BoundingBox{0.99, -0.01, -1, 1.01, 1.01, 1};
Physical Surface("body") = {3};
