//! The sample app, which checks nothing. It keeps notes and folders as JSON in memory, and on any other path shows
//! what the gateway told it.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::{Path, State};
use axum::routing::{get, post};
use axum::{Json, Router};
use http::{HeaderMap, Method, StatusCode, Uri};
use serde_json::{Map, Value};
use tokio::sync::Mutex;

type Record = Map<String, Value>;
type Collection = State<Arc<Mutex<BTreeMap<u64, Record>>>>;
type Answer = Result<Json<Record>, StatusCode>;

pub fn router() -> Router {
    Router::new().nest("/notes", collection()).nest("/folders", collection()).fallback(describe)
}

fn collection() -> Router {
    Router::new()
        .route("/", get(list).post(create))
        .route("/{id}", get(read).patch(update).delete(delete))
        .route("/{id}/move", post(move_to_folder))
        .with_state(Arc::default())
}

async fn list(records: Collection) -> Json<Vec<Record>> {
    Json(records.lock().await.values().cloned().collect())
}

/// As in json-server, the id is one more than the highest, so that of a deleted record comes back.
async fn create(records: Collection, Json(sent): Json<Record>) -> (StatusCode, Json<Record>) {
    let mut records = records.lock().await;
    let id = records.last_key_value().map_or(1, |(highest, _)| highest + 1);
    let record = Record::from_iter(content(sent).chain([("id".into(), id.into())]));
    records.insert(id, record.clone());
    (StatusCode::CREATED, Json(record))
}

async fn read(records: Collection, Path(id): Path<u64>) -> Answer {
    records.lock().await.get(&id).cloned().map(Json).ok_or(StatusCode::NOT_FOUND)
}

async fn update(records: Collection, Path(id): Path<u64>, Json(sent): Json<Record>) -> Answer {
    set(records, id, content(sent)).await
}

async fn move_to_folder(
    records: Collection,
    Path(id): Path<u64>,
    Json(mut sent): Json<Record>,
) -> Answer {
    set(records, id, [sent.remove_entry("folder").ok_or(StatusCode::BAD_REQUEST)?]).await
}

async fn delete(records: Collection, Path(id): Path<u64>) -> StatusCode {
    records.lock().await.remove(&id).map_or(StatusCode::NOT_FOUND, |_| StatusCode::NO_CONTENT)
}

async fn set(
    records: Collection,
    id: u64,
    values: impl IntoIterator<Item = (String, Value)>,
) -> Answer {
    let mut records = records.lock().await;
    let record = records.get_mut(&id).ok_or(StatusCode::NOT_FOUND)?;
    record.extend(values);
    Ok(Json(record.clone()))
}

/// Without the keys that only the app sets.
fn content(sent: Record) -> impl Iterator<Item = (String, Value)> {
    sent.into_iter().filter(|(key, _)| key != "id" && key != "folder")
}

async fn describe(method: Method, uri: Uri, headers: HeaderMap) -> String {
    let identity: String = headers
        .iter()
        .filter(|(name, _)| name.as_str().starts_with("x-auth-"))
        .map(|(name, value)| format!("  {name}: {}\n", String::from_utf8_lossy(value.as_bytes())))
        .collect();
    format!("The app received {method} {uri}\n{identity}")
}
