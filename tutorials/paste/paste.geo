// A die of 10 x 10 x 0.7 mm under a copper spreader of 30 x 30 x 3 mm, in millimetres.
SetFactory("OpenCASCADE");
Box(1) = {-5, -5, -0.7, 10, 10, 0.7};
Box(2) = {-15, -15, 0, 30, 30, 3};
Coherence;
Mesh.MeshSizeMax = 2.5;
Physical Volume("die") = {1};
Physical Volume("spreader") = {2};
Physical Surface("paste") = Surface In BoundingBox{-5.1, -5.1, -0.1, 5.1, 5.1, 0.1};
Physical Surface("cooler") = Surface In BoundingBox{-16, -16, 2.9, 16, 16, 3.1};
