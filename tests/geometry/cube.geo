SetFactory("OpenCASCADE");
DefineConstant[h = 0.25];
Box(1) = {0, 0, 0, 1, 1, 1};
Mesh.MeshSizeMin = h; Mesh.MeshSizeMax = h;
Physical Surface("held") = {1, 3};
Physical Surface("flux") = {2, 5};
Physical Surface("cooled") = {4, 6};
Physical Volume("body") = {1};
