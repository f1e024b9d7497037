import { InvalidValueError } from '../../errors.js'
import { quote, type Column } from '../../schema/model.js'

function errorAt(column: Column, message: (place: string) => string): InvalidValueError {
  const { table, field } = column
  const place = table === undefined ? quote(field) : `${quote(table)}.${quote(field)}`
  return new InvalidValueError(message(place), { table, columns: [field] })
}

/** Names the sort of a value, never the value. */
export function sortOf(value: unknown): string {
  if (value === null || value === undefined || Number.isNaN(value)) return String(value)
  if (Array.isArray(value)) return 'an array'
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? 'an invalid Date' : 'a Date'
  if (value instanceof Uint8Array) return 'bytes'
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`
}

export function misfit(column: Column, value: unknown, takes: string): never {
  throw errorAt(
    column,
    (place) => `${place} was given ${sortOf(value)} that does not fit. It takes ${takes}.`,
  )
}

export function unreadable(column: Column): never {
  throw unreadableError(column)
}

const aboutStored = new WeakSet<InvalidValueError>()

/** Whether the error is about a value in the database, and so no fault of the caller. */
export const isUnreadable = (error: InvalidValueError): boolean => aboutStored.has(error)

export function unreadableError(column: Column): InvalidValueError {
  const error = errorAt(column, (place) =>
    column.kind === 'integer'
      ? `${place} holds a value that is no integer within 2^53, and is not rounded to one. ` +
        "For larger integers, give the column the kind 'bigint' in the generator's config."
      : `${place} holds a value that cannot be read as ${column.kind}. ` +
        "Correct it in SQL, or give the column another kind in the generator's config.",
  )
  aboutStored.add(error)
  return error
}
