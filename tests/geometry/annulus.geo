// Radii 0.5 and 1, with a spacing that varies threefold around the rings.
SetFactory("OpenCASCADE");
DefineConstant[h = 0.1];
Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.5};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Field[1] = MathEval; Field[1].F = Sprintf("%g * (1 + 0.5 * sin(2 * x + y))", h);
Background Field = 1;
Mesh.MeshSizeFromPoints = 0; Mesh.MeshSizeExtendFromBoundary = 0;
inner() = Curve In BoundingBox{-0.6, -0.6, -1, 0.6, 0.6, 1};
outer() = Boundary{Surface{3};}; outer() = Abs(outer()); outer() -= inner();
Physical Curve("inner") = inner();
Physical Curve("outer") = outer();
Physical Surface("body") = {3};
