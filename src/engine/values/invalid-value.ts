import { InvalidValueError, type ErrorDetails } from '../../errors.js'
import { quote, type Column } from '../../schema/model.js'
import { describeType } from '../../util/describe-type.js'

function errorAt(
  column: Column,
  message: (place: string) => string,
  details?: ErrorDetails,
): InvalidValueError {
  const { table, field } = column
  const place = table === undefined ? quote(field) : `${quote(table)}.${quote(field)}`
  return new InvalidValueError(message(place), { ...details, table, columns: [field] })
}

export function invalidValue(column: Column, value: unknown, takes: string): never {
  throw errorAt(
    column,
    (place) => `${place} was given ${describeType(value)} that does not fit. It takes ${takes}.`,
  )
}

export function unreadable(column: Column): never {
  throw unreadableError(column)
}

export function unreadableError(column: Column, details?: ErrorDetails): InvalidValueError {
  const message = (place: string): string =>
    column.kind === 'integer'
      ? `${place} holds a value that is no integer within 2^53, and is not rounded to one. ` +
        "For larger integers, give the column the kind 'bigint' in the generator's config."
      : `${place} holds a value that cannot be read as ${column.kind}. ` +
        "Correct it in SQL, or give the column another kind in the generator's config."
  return errorAt(column, message, { ...details, aboutStoredValue: true })
}
