// An L-shaped bracket with a bolt hole.
SetFactory("OpenCASCADE");
DefineConstant[h = 0.1];
Box(1) = {0, 0, 0, 1, 0.6, 0.25}; Box(2) = {0, 0, 0, 0.25, 0.6, 1};
Cylinder(3) = {0.65, 0.3, -1, 0, 0, 2, 0.13};
BooleanUnion(4) = {Volume{1}; Delete;}{Volume{2}; Delete;};
BooleanDifference(5) = {Volume{4}; Delete;}{Volume{3}; Delete;};
Mesh.MeshSizeMin = h; Mesh.MeshSizeMax = h;
Physical Surface("held") = Surface In BoundingBox{-0.01, -0.01, 0.99, 1.01, 1, 1.01};
Physical Surface("cooled") = Surface In BoundingBox{0.99, -0.01, -0.01, 1.01, 1, 1.01};
Physical Volume("body") = {5};
