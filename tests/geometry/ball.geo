SetFactory("OpenCASCADE");
DefineConstant[h = 0.3];
Sphere(1) = {0, 0, 0, 1};
Mesh.MeshSizeMin = h; Mesh.MeshSizeMax = h;
Physical Surface("skin") = {1};
Physical Volume("body") = {1};
