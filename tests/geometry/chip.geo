// A chip on a plate, which are two bodies unless they are glued.
SetFactory("OpenCASCADE");
DefineConstant[glue = 0, lift = 0, h = 0.1];
Box(1) = {0, 0, 0, 1, 1, 0.2};
Box(2) = {0.33, 0.31, 0.2 + lift, 0.3, 0.3, 0.1};
If (glue) Coherence; EndIf
Physical Volume("plate") = {1};
Physical Volume("chip") = {2};
Physical Surface("bottom") = Surface In BoundingBox{-1, -1, -0.01, 2, 2, 0.01};
Mesh.MeshSizeMax = h;
