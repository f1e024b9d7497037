import { InvalidArgumentError } from '../../../errors.js'

export const REBUILD =
  'Rebuild the table: create a new one, copy the rows, drop the old one and rename the new.'

export const REPLACE_COLUMN = 'Add a new column, copy the values, drop the old one and rename the new.'

/** Rejects DDL with a clear message, where SQLite would give a syntax error or do something else. */
export function refuse(what: string, remedy: string): never {
  throw new InvalidArgumentError(`SQLite cannot ${what}. ${remedy}`)
}
