#include "hdf.h"

#if defined(STENFIT_HAVE_HDF5)
#include <hdf5.h>

/* The host's way of reporting HDF5's errors, which is set aside while Stenfit calls HDF5. */
typedef struct {
  H5E_auto2_t function;
  void *context;
} Reporter;

static Reporter Silence(void)
{
  Reporter host = {0};

  (void)H5Eget_auto2(H5E_DEFAULT, &host.function, &host.context);
  (void)H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
  return host;
}

static void Restore(Reporter host)
{
  (void)H5Eset_auto2(H5E_DEFAULT, host.function, host.context);
}

static hid_t NativeType(StenfitArrayType type)
{
  const hid_t types[] = {H5T_NATIVE_UINT8, H5T_NATIVE_INT32, H5T_NATIVE_INT64, H5T_NATIVE_DOUBLE};

  return types[type];
}

/* A failed call gives a negative handle, which makes the calls that use it fail in turn. */

static bool WriteAttribute(hid_t object, const char name[], uint64_t value)
{
  const hid_t space = H5Screate(H5S_SCALAR);
  const hid_t attribute = H5Acreate2(object, name, H5T_STD_U64LE, space, H5P_DEFAULT, H5P_DEFAULT);
  const bool is_written = H5Awrite(attribute, H5T_NATIVE_UINT64, &value) >= 0;

  (void)H5Aclose(attribute);
  (void)H5Sclose(space);
  return is_written;
}

static bool ReadAttribute(hid_t object, const char name[], uint64_t *value)
{
  const hid_t attribute = H5Aopen(object, name, H5P_DEFAULT), space = H5Aget_space(attribute);
  const bool is_read = H5Sget_simple_extent_npoints(space) == 1 && H5Aread(attribute, H5T_NATIVE_UINT64, value) >= 0;

  (void)H5Sclose(space);
  (void)H5Aclose(attribute);
  return is_read;
}

static bool CreateDataset(hid_t file, const StenfitArray *array, const StenfitDataset *dataset)
{
  const hsize_t shape[] = {dataset->rows, dataset->width};
  const hid_t space = H5Screate_simple(dataset->width == 1 ? 1 : 2, shape, NULL),
              layout = H5Pcreate(H5P_DATASET_CREATE);

  (void)H5Pset_alloc_time(layout, H5D_ALLOC_TIME_EARLY);
  (void)H5Pset_fill_time(layout, H5D_FILL_TIME_NEVER);
  (void)H5Pset_obj_track_times(layout, false);
  const hid_t handle = H5Dcreate2(file, array->name, NativeType(array->type), space, H5P_DEFAULT, layout, H5P_DEFAULT);
  const bool is_created = WriteAttribute(handle, "checksum", dataset->checksum);
  (void)H5Dclose(handle);
  (void)H5Pclose(layout);
  (void)H5Sclose(space);
  return is_created;
}

/* The format of HDF5 1.8 has checksums on its metadata. Locks would add nothing, and some file systems have none. */
static hid_t CreateAccess(void)
{
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);

  (void)H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_LATEST);
  (void)H5Pset_file_locking(access, false, true);
  return access;
}

bool StenfitHDFCreate(const char filename[], const StenfitArchiveKind *kind, int count, const StenfitArray arrays[],
                      const StenfitDataset datasets[])
{
  const Reporter host = Silence();
  const hid_t access = CreateAccess(), creation = H5Pcreate(H5P_FILE_CREATE);
  (void)H5Pset_obj_track_times(creation, false);
  const hid_t file = H5Fcreate(filename, H5F_ACC_TRUNC, creation, access);
  bool is_created = WriteAttribute(file, kind->attribute, (uint64_t)kind->version);
  for (int k = 0; k < count; k++)
    if (datasets[k].rows && datasets[k].width) is_created = is_created && CreateDataset(file, &arrays[k], &datasets[k]);
  is_created = H5Fclose(file) >= 0 && is_created;
  (void)H5Pclose(creation);
  (void)H5Pclose(access);
  Restore(host);
  return is_created;
}

/* MPI-IO takes what precedes a colon for the kind of file system, and Open MPI's overruns a buffer of 256 bytes when it
   adds an ending to the name. */
bool StenfitHDFIsParallel(const char filename[] PETSC_UNUSED)
{
#if defined(H5_HAVE_PARALLEL)
  return !strchr(filename, ':') && strlen(filename) < 220;
#else
  return false;
#endif
}

static bool TransferRows(hid_t file, const StenfitArray *array, PetscInt64 first, hid_t transfer, void *destination)
{
  const hsize_t start[] = {(hsize_t)first, 0}, shape[] = {(hsize_t)array->rows, (hsize_t)array->width};
  const hid_t handle = H5Dopen2(file, array->name, H5P_DEFAULT), space = H5Dget_space(handle);
  const hid_t memory = H5Screate_simple(H5Sget_simple_extent_ndims(space), shape, NULL), type = NativeType(array->type);
  const bool is_done = H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, shape, NULL) >= 0 &&
                       (destination ? H5Dread(handle, type, memory, space, transfer, destination)
                                    : H5Dwrite(handle, type, memory, space, transfer, array->values)) >= 0;

  (void)H5Sclose(memory);
  (void)H5Sclose(space);
  (void)H5Dclose(handle);
  return is_done;
}

bool StenfitHDFWrite(MPI_Comm comm PETSC_UNUSED, const char filename[], int count, const StenfitArray arrays[],
                     const StenfitDataset datasets[], const PetscInt64 firsts[])
{
  const Reporter host = Silence();
  const hid_t access = CreateAccess(), transfer = H5Pcreate(H5P_DATASET_XFER);
  /* Small arrays would wait in a buffer, and HDF5 does not recover from a write that fails while it closes. */
  (void)H5Pset_sieve_buf_size(access, 0);
#if defined(H5_HAVE_PARALLEL)
  if (comm != MPI_COMM_SELF) {
    (void)H5Pset_fapl_mpio(access, comm, MPI_INFO_NULL);
    (void)H5Pset_dxpl_mpio(transfer, H5FD_MPIO_COLLECTIVE);
  }
#endif
  const hid_t file = H5Fopen(filename, H5F_ACC_RDWR, access);
  bool is_written = true;
  for (int k = 0; k < count; k++)
    if (datasets[k].rows && datasets[k].width) is_written &= TransferRows(file, &arrays[k], firsts[k], transfer, NULL);
  is_written &= H5Fclose(file) >= 0;
  (void)H5Pclose(transfer);
  (void)H5Pclose(access);
  Restore(host);
  return is_written;
}

static bool IsStoredElsewhere(hid_t dataset)
{
  const hid_t creation = H5Dget_create_plist(dataset);
  const bool is_elsewhere = H5Pget_external_count(creation) > 0 || H5Pget_layout(creation) == H5D_VIRTUAL;

  (void)H5Pclose(creation);
  return is_elsewhere;
}

/* Returns 1 for data in another file. Walking the links also checks the metadata, so that a damaged array is not taken
   for an absent one. */
static herr_t VisitLink(hid_t group, const char *name, const H5L_info_t *link, void *context)
{
  (void)context;
  if (link->type != H5L_TYPE_HARD) return link->type != H5L_TYPE_SOFT;
  const hid_t object = H5Oopen(group, name, H5P_DEFAULT);
  const bool is_elsewhere = H5Iget_type(object) == H5I_DATASET && IsStoredElsewhere(object);
  return H5Oclose(object) < 0 ? -1 : is_elsewhere;
}

/* Damaged metadata makes HDF5 lose track of some memory, about which it would print a page of complaint at exit. */
static bool will_silence = false;

static PetscErrorCode SilenceAtExit(void)
{
  (void)Silence();
  will_silence = false;
  return PETSC_SUCCESS;
}

int64_t StenfitHDFOpen(const char filename[], StenfitFault *fault)
{
  const Reporter host = Silence();
  const hid_t access = CreateAccess();
  hid_t file = H5Fopen(filename, H5F_ACC_RDONLY, access);
  const herr_t finding = H5Lvisit(file, H5_INDEX_NAME, H5_ITER_NATIVE, VisitLink, NULL);
  if (finding > 0)
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                    "%s has links to other files, or keeps data in them; save its arrays in the file itself", filename);
  if (finding) {
    (void)H5Fclose(file);
    if (!will_silence) will_silence = !PetscRegisterFinalize(SilenceAtExit);
    file = -1;
  }
  (void)H5Pclose(access);
  Restore(host);
  return file;
}

int64_t StenfitHDFVersion(int64_t file, const StenfitArchiveKind *kind)
{
  uint64_t version = 0;

  const Reporter host = Silence();
  (void)ReadAttribute(file, kind->attribute, &version);
  Restore(host);
  return (int64_t)PetscMin(version, INT64_MAX);
}

bool StenfitHDFDescribe(int64_t file, const char name[], StenfitDataset *dataset)
{
  hsize_t shape[H5S_MAX_RANK] = {0, 1}, bytes = 0;

  *dataset = (StenfitDataset){0};
  const Reporter host = Silence();
  const hid_t handle = H5Dopen2(file, name, H5P_DEFAULT), space = H5Dget_space(handle);
  const int rank = H5Sget_simple_extent_dims(space, shape, NULL);
  dataset->has_checksum = ReadAttribute(handle, "checksum", &dataset->checksum);
  (void)H5Fget_filesize(file, &bytes);
  (void)H5Sclose(space);
  (void)H5Dclose(handle);
  Restore(host);
  if (rank < 0) return true;
  dataset->rows = shape[0];
  dataset->width = shape[1];
  return (rank == 1 || rank == 2) && shape[1] && shape[1] <= bytes && shape[0] <= bytes / shape[1];
}

bool StenfitHDFRead(int64_t file, const StenfitArray *array, PetscInt64 first, void *values)
{
  const Reporter host = Silence();
  const bool is_read = TransferRows(file, array, first, H5P_DEFAULT, values);
  Restore(host);
  return is_read;
}

bool StenfitHDFHolds(int64_t file, const char name[], size_t count, size_t inflation)
{
  hsize_t bytes = 0;

  const Reporter host = Silence();
  const hid_t handle = H5Dopen2(file, name, H5P_DEFAULT), space = H5Dget_space(handle);
  const bool holds = H5Sget_simple_extent_npoints(space) == (hssize_t)count;
  (void)H5Fget_filesize(file, &bytes);
  (void)H5Sclose(space);
  (void)H5Dclose(handle);
  Restore(host);
  return holds && count / inflation <= bytes;
}

bool StenfitHDFReadReals(int64_t file, const char name[], PetscReal values[])
{
  const Reporter host = Silence();
  const hid_t handle = H5Dopen2(file, name, H5P_DEFAULT);
  const bool is_read = H5Dread(handle, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0;
  (void)H5Dclose(handle);
  Restore(host);
  return is_read;
}

static herr_t AddName(hid_t group, const char *name, const H5L_info_t *link, void *names)
{
  (void)group, (void)link;
  return StenfitStringsAdd(names, name) ? -1 : 0;
}

void StenfitHDFList(int64_t file, const char group[], StenfitStrings *names)
{
  const Reporter host = Silence();
  (void)H5Literate_by_name(file, group, H5_INDEX_NAME, H5_ITER_INC, NULL, AddName, names, H5P_DEFAULT);
  Restore(host);
}

void StenfitHDFClose(int64_t file)
{
  const Reporter host = Silence();
  (void)H5Fclose(file);
  Restore(host);
}

#else

/* StenfitArchiveIsAvailable() keeps these from being reached. */
#pragma GCC diagnostic ignored "-Wunused-parameter"

bool StenfitHDFCreate(const char filename[], const StenfitArchiveKind *kind, int count, const StenfitArray arrays[],
                      const StenfitDataset datasets[])
{
  return false;
}

bool StenfitHDFIsParallel(const char filename[])
{
  return false;
}

bool StenfitHDFWrite(MPI_Comm comm, const char filename[], int count, const StenfitArray arrays[],
                     const StenfitDataset datasets[], const PetscInt64 firsts[])
{
  return false;
}

void StenfitHDFList(int64_t file, const char group[], StenfitStrings *names)
{
}

int64_t StenfitHDFOpen(const char filename[], StenfitFault *fault)
{
  return -1;
}

int64_t StenfitHDFVersion(int64_t file, const StenfitArchiveKind *kind)
{
  return 0;
}

bool StenfitHDFDescribe(int64_t file, const char name[], StenfitDataset *dataset)
{
  return false;
}

bool StenfitHDFRead(int64_t file, const StenfitArray *array, PetscInt64 first, void *values)
{
  return false;
}

bool StenfitHDFHolds(int64_t file, const char name[], size_t count, size_t inflation)
{
  return false;
}

bool StenfitHDFReadReals(int64_t file, const char name[], PetscReal values[])
{
  return false;
}

void StenfitHDFClose(int64_t file)
{
}

#endif
