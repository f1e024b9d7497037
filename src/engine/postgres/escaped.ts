/** A string literal that holds whatever `standard_conforming_strings` says. */
export const escaped = (text: string): string => `E'${text.replaceAll('\\', '\\\\').replaceAll("'", "''")}'`
