import { setField } from '../engine/values/row-mapper.js'
import type { Entity } from '../schema/values.js'
import { isRecord } from '../util/options.js'
import { badRequest, HttpError, joinNames, quoteInput, type Issue } from './http-error.js'
import type { Resource } from './resource.js'
import { expectedValue, fromJson } from './values.js'

/** Converts the objects of a request body to entities. All invalid values are reported in one error. */
export function parseEntities({ write }: Resource, objects: readonly unknown[]): Entity[] {
  const issues: Issue[] = []
  const entities = objects.map((object, index) => {
    if (!isRecord(object))
      badRequest('The body takes an object of fields, and in a POST also an array of them.')
    const entity: Entity = {}
    for (const [field, given] of Object.entries(object)) {
      // A hidden column gets the same answer as one that does not exist.
      const column =
        write.get(field) ??
        badRequest(
          `The field ${quoteInput(field)} cannot be written. Those that can: ${joinNames(write.keys())}.`,
        )
      const value = fromJson(column, given)
      if (value === undefined)
        issues.push({ index, path: [field], message: `Expected ${expectedValue(column)}.` })
      setField(entity, field, value)
    }
    return entity
  })
  if (issues.length > 0) throw invalidBody('INVALID_VALUE', issues)
  return entities
}

/** Limits the size of the error response for a long list of entities. */
const MAX_ISSUES = 100

export function invalidBody(code: string, issues: readonly Issue[]): HttpError {
  const columns = [...new Set(issues.flatMap(({ path }) => path.slice(0, 1).map(String)))]
  const place = columns.length > 0 ? ` in ${joinNames(columns.map(quoteInput))}` : ''
  return new HttpError(422, code, `The body is not valid${place}, and nothing was written.`, {
    columns,
    issues: issues.slice(0, MAX_ISSUES),
  })
}

/** The fields of a row that clients may read. */
export function readableFields({ read }: Resource, row: Entity): Entity {
  const shown: Entity = {}
  for (const field of read) setField(shown, field, row[field])
  return shown
}
