import type { Table } from '../schema/model.js'
import type { Entity } from '../schema/values.js'
import { badRequest } from './http-error.js'

const TAG = /^(?:W\/)?"[^"\s]*"$/

export const etagOf = ({ version }: Table, row: Entity): string | undefined =>
  version && `"${String(row[version.field])}"`

/** The ETags in If-Match, or `undefined` if any version will do. A weak tag keeps its `W/`, so it never matches. */
export function parseIfMatch(headers: Headers): string[] | undefined {
  const header = headers.get('if-match')
  if (header === null || header === '*') return undefined
  const tags = header.split(',').map((tag) => tag.trim())
  if (tags.every((tag) => TAG.test(tag))) return tags
  return badRequest('If-Match takes the ETag of a response with its quotes, as in If-Match: "3".')
}
