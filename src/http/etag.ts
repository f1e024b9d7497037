import type { Table } from '../schema/model.js'
import type { Entity } from '../schema/values.js'
import { malformed } from './refusal.js'

const TAG = /^(?:W\/)?"[^"\s]*"$/

export const etagOf = ({ version }: Table, row: Entity): string | undefined =>
  version && `"${String(row[version.field])}"`

/** The tags of If-Match; nothing where any version will do. A weak tag stays weak, and so matches none. */
export function parseIfMatch(headers: Headers): string[] | undefined {
  const header = headers.get('if-match')
  if (header === null || header === '*') return undefined
  const tags = header.split(',').map((tag) => tag.trim())
  if (tags.every((tag) => TAG.test(tag))) return tags
  return malformed('If-Match takes the ETag of a response with its quotes, as in If-Match: "3".')
}
