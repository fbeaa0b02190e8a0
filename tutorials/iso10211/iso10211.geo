// A roof section with an aluminium thermal bridge, in millimetres. The spacing grows away from the bridge.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 500, 47.5};
Rectangle(2) = {0, 41.5, 0, 500, 6};
Rectangle(3) = {0, 36.5, 0, 15, 5};
Rectangle(4) = {0, 0, 0, 500, 1.5};
Rectangle(5) = {0, 1.5, 0, 1.5, 33.5};
Rectangle(6) = {0, 35, 0, 15, 1.5};
BooleanFragments{Surface{1:6}; Delete;}{}
Field[1] = MathEval; Field[1].F = "0.7 + x / 80";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Surface("concrete") = {2};
Physical Surface("wood") = {3};
Physical Surface("aluminium") = {4:6};
Physical Surface("insulation") = {7};
Physical Curve("outside") = Curve In BoundingBox{-1, 47.4, -1, 501, 47.6, 1};
Physical Curve("inside") = Curve In BoundingBox{-1, -0.1, -1, 501, 0.1, 1};
