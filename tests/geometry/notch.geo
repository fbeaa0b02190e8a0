// A cube with one octant cut away: three re-entrant edges that meet at the centre.
SetFactory("OpenCASCADE");
DefineConstant[h = 0.4];
Box(1) = {-1, -1, -1, 2, 2, 2};
Box(2) = {0, 0, 0, 1, 1, 1};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};

e = 1e-6;
Physical Volume("body") = {3};
Physical Surface("left") = Surface In BoundingBox{-1 - e, -1 - e, -1 - e, -1 + e, 1 + e, 1 + e};
Physical Surface("right") = Surface In BoundingBox{1 - e, -1 - e, -1 - e, 1 + e, 1 + e, 1 + e};
Mesh.MeshSizeMax = h;
