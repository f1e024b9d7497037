import { setField } from '../engine/values/row-mapper.js'
import type { Entity } from '../schema/values.js'
import { isRecord } from '../util/options.js'
import { listed, malformed, named, Refusal, type Issue } from './refusal.js'
import type { Resource } from './resource.js'
import { fromJson, takes } from './wire.js'

/** The values that the objects of a body stand for. Every field that does not fit is reported at once. */
export function parseEntities({ write }: Resource, objects: readonly unknown[]): Entity[] {
  const issues: Issue[] = []
  const entities = objects.map((object, index) => {
    if (!isRecord(object))
      malformed('The body takes an object of fields, and in a POST also an array of them.')
    const entity: Entity = {}
    for (const [field, given] of Object.entries(object)) {
      // A hidden column gets the same answer as one that does not exist.
      const column =
        write.get(field) ??
        malformed(`The field ${named(field)} cannot be written. Those that can: ${listed(write.keys())}.`)
      const value = fromJson(column, given)
      if (value === undefined) issues.push({ index, path: [field], message: `Expected ${takes(column)}.` })
      setField(entity, field, value)
    }
    return entity
  })
  if (issues.length > 0) throw invalid('INVALID_VALUE', issues)
  return entities
}

/** Keeps the answer to a long list short. */
const MOST_ISSUES = 100

export function invalid(code: string, issues: readonly Issue[]): Refusal {
  const columns = [...new Set(issues.flatMap(({ path }) => path.slice(0, 1).map(String)))]
  const place = columns.length > 0 ? ` in ${listed(columns.map(named))}` : ''
  return new Refusal(422, code, `The body is not valid${place}, and nothing was written.`, {
    columns,
    issues: issues.slice(0, MOST_ISSUES),
  })
}

/** All of a row that a client sees. */
export function visible({ read }: Resource, row: Entity): Entity {
  const shown: Entity = {}
  for (const field of read) setField(shown, field, row[field])
  return shown
}
