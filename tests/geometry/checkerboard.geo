// Four squares of two materials, which meet at the origin.
SetFactory("OpenCASCADE");
DefineConstant[h = 0.35];
Rectangle(1) = {-1, -1, 0, 1, 1}; Rectangle(2) = {0, 0, 0, 1, 1};
Rectangle(3) = {0, -1, 0, 1, 1}; Rectangle(4) = {-1, 0, 0, 1, 1};
Coherence;
Physical Surface("black") = {1, 2};
Physical Surface("white") = {3, 4};
Physical Curve("left") = Curve In BoundingBox{-1.1, -1.1, -1, -0.9, 1.1, 1};
Physical Curve("right") = Curve In BoundingBox{0.9, -1.1, -1, 1.1, 1.1, 1};
Mesh.MeshSizeMax = h;
