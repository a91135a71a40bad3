# Written by document.py from the fields' declarations.
#' @param ... How to read a file. sheet: The sheet of a workbook, by name or number; the data frame
#'   of an R workspace; or the file in a zip. encoding: The encoding, such as cp1250. By default it
#'   is found from the file. delimiter: What separates cells, such as ';' or tab. By default it is
#'   found from the file. decimal: The decimal mark, '.' or ','. By default it is found from the
#'   file. na_values: Codes that mean missing, such as -1024. duplicates: Which of two columns with
#'   one name to use. Either first or last.
