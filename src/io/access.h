/* Paths, which files a reader may open, and the record of those that it has. */
#pragma once

#include "sys/span.h"

/* With its closing slash. */
StenfitPath StenfitFolderOf(const char path[]);
const char *StenfitBaseName(const char path[]);
StenfitPath StenfitPathWith(const char path[], const char ending[]);
/* The one name of a file that need not exist, with links followed; empty if its folder does not exist. */
StenfitPath StenfitResolve(const char path[]);
/* Whether a path stands for a file that is open already, such as the one that standard output goes to. */
bool StenfitIsStream(const char path[]);
/* Whether two paths lead to one regular file. */
bool StenfitIsSameFile(const char a[], const char b[]);
bool StenfitIsAmongFiles(const char path[], const StenfitStrings *files);

/* A reader calls this before it opens a file. It adds the file to `files`, which may be NULL, or records a fault if
   the file cannot be read. */
PetscErrorCode StenfitFileAdmit(const char filename[], StenfitStrings *files, StenfitFault *fault);
/* The path of a file that the file `referrer` names. A mesh may be a stranger's, and must not bring a private file
   into the results. So it is a fault if the path leads outside the referrer's folder, the working folder and the
   folders of `search_path`, which has colons between them and may be NULL. */
StenfitPath StenfitFileLocate(const char referrer[], const char search_path[], StenfitSpan name, StenfitFault *fault);
