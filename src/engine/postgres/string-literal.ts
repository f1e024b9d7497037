/** A string literal that means the same whether `standard_conforming_strings` is on or off. */
export const stringLiteral = (text: string): string =>
  `E'${text.replaceAll('\\', '\\\\').replaceAll("'", "''")}'`
